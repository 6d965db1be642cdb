# 20 Newsgroups as TF-IDF: 18,846 x 75,875, sparse float32.
name: news
target: half # the first ten groups against the rest; or group
intercept: false
n: all

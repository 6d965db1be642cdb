# Ratings of lectures: 73,421 x 4,126, one-hot.
name: insteval
target: liked # a rating above 3; or rating
intercept: false
n: all

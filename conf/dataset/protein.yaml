name: protein
n: null # a seeded 90% of the rows; or a number, or all
source: uci # or resampled, synthetic, or auto (resampled unless the whole set is available)
preprocess: paper # or standardize, raw
intercept: false # true puts a column of ones first; the paper has none
verify: true # refuse a download with the wrong checksum

name: logcosh
scale: 1.0

name: huber
delta: 1.0 # in the units of the target

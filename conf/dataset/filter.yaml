# A linear-phase low-pass filter, for loss=linf: the least gain in the stopband, within a limit on
# the passband's ripple.
name: filter
taps: 201
passband: 0.2 # its edge, in cycles a sample
stopband: 0.215
ripple: 0.01 # the passband's gain stays within this of 1
grid: 16 # frequencies for each tap

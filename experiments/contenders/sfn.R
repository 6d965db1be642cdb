# Reads a problem from the file named, and then answers each tolerance on its input with a fit.
suppressMessages(library(quantreg))
source <- file(commandArgs(TRUE)[1], "rb")
numbers <- function(count) readBin(source, "double", count)
size <- as.integer(numbers(2))
entries <- numbers(1)
tau <- numbers(1)
a <- new("matrix.csr",
  ra = numbers(entries), ja = as.integer(numbers(entries) + 1),
  ia = as.integer(numbers(size[1] + 1) + 1), dimension = size
)
b <- numbers(size[1])
close(source)

# The default work space is too small for the dense block in which fixed effects end.
room <- as.integer(min(size[2] * (size[2] + 1) / 2, 50 * entries) + 6 * size[2] + entries)
requests <- file("stdin", "r")
cat("ready\n")
flush(stdout())
while (length(line <- readLines(requests, 1))) {
  control <- list(
    small = as.numeric(line), nsubmax = room, tmpmax = room, nnzlmax = room, warn.mesg = FALSE
  )
  cat(sprintf("%.17g", rq.fit.sfn(a, b, tau, control = control)$coefficients), "\n")
  flush(stdout())
}

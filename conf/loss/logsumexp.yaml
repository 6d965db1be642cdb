name: logsumexp
temperature: 1.0
two_sided: true # one side alone has a minimiser only if no x lowers every residual

# The latent-class model under the paper's priors, in JAGS. Arguments: data, classes, level, burn-in, kept sweeps.
# Prints the seconds spent compiling and sampling, then the mean, SD and ESS of class 1's parameters.
suppressMessages(library(rjags))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- subset(read.csv(arguments[1]), !is.na(z))
numbers <- as.numeric(arguments[-1])
classes <- numbers[1]
level <- numbers[2]
subject <- as.integer(factor(rows$id))

membership <- "
  for (i in 1:n) {
    for (k in 1:K) { odds[i, k] <- exp(delta[k, 1] + delta[k, 2] * w[i]) }
    C[i] ~ dcat(odds[i, ])
  }
  for (a in 1:2) {
    delta[1, a] <- 0
    for (k in 2:K) { delta[k, a] ~ dnorm(0, 4 / 9) }
  }"
model <- paste("model {
  for (j in 1:N) {
    e[j] ~ dexp(rate[C[subject[j]]])
    z[j] ~ dnorm(inprod(X[j, ], beta[C[subject[j]], ]) + gamma[subject[j]] + kappa1 * e[j],
                 rate[C[subject[j]]] / (kappa2 * e[j]))
  }
  for (i in 1:n) { gamma[i] ~ dnorm(0, precision[C[i]]) }
  for (k in 1:K) {
    for (a in 1:3) { beta[k, a] ~ dnorm(0, 1) }
    rate[k] ~ dgamma(1, 1)
    precision[k] ~ dgamma(10, 0.1)
  }
  reported[1:3] <- beta[1, ]
  reported[4] <- 1 / rate[1]
  reported[5] <- 1 / sqrt(precision[1])", if (classes > 1) membership, "}")

data <- list(z = rows$z, X = cbind(1, rows$visit, rows$x), subject = subject, N = nrow(rows), n = max(subject),
  K = classes, kappa1 = (1 - 2 * level) / (level * (1 - level)), kappa2 = 2 / (level * (1 - level)))
starts <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
if (classes > 1) {
  data$w <- as.vector(tapply(rows$x, subject, max))
  starts$C <- as.integer(cut(rank(tapply(rows$z, subject, mean)), classes))
} else {
  data$C <- rep(1, max(subject))
}
compiling <- system.time(
  compiled <- jags.model(textConnection(model), data, starts, n.adapt = 0, quiet = TRUE)
)[["elapsed"]]
sampling <- system.time({
  adapt(compiled, numbers[3], end.adaptation = TRUE, progress.bar = "none")
  draws <- coda.samples(compiled, "reported", numbers[4], progress.bar = "none")[[1]]
})[["elapsed"]]
writeLines(c(paste(compiling, sampling), paste(colMeans(draws), apply(draws, 2, sd), effectiveSize(draws))))

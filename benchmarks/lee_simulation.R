# For each simulated data set, the coefficient of z after mice's `norm`.
suppressMessages(library(mice))
arguments <- commandArgs(trailingOnly = TRUE)
sets <- read.csv(arguments[1])
for (rows in split(sets, sets$set)) {
  # One incomplete column needs one iteration.
  imputed <- mice(rows[c("z", "time", "x1", "x2", "log_y", "w")], m = as.integer(arguments[2]), method = "norm",
    maxit = 1, printFlag = FALSE, seed = rows$set[1])
  slopes <- sapply(complete(imputed, "all"), function(filled) coef(glm(rows$y ~ z + x1, poisson, filled))[["z"]])
  writeLines(format(mean(slopes), digits = 10))
}

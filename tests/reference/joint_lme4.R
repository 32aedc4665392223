# Writes joint_lme4.json from the simulated joint_lme4_data.csv. Run it in this folder.
library(lme4)
library(splines)

data <- read.csv("joint_lme4_data.csv")
cases <- list(
  nested = list("linear", y ~ x + t + (1 | site / id)),
  crossed = list("linear", y ~ x + t + (1 | id) + (1 | rater)),
  slopes = list("linear", curved ~ x + t + (t | id) + (1 | site) + (1 | rater)),
  splines = list("linear", curved ~ ns(t, 2) + bs(x, df = 4) + (t | id) + (1 | site)),
  poly_and_cut = list("linear", curved ~ poly(t, 2) + cut(x, c(-Inf, 0, 1, Inf)) + (1 | site / id)),
  poisson = list("poisson", count ~ x + t + (1 | site / id) + (1 | rater)),
  logistic = list("logistic", yes ~ x + t + (1 | site) + (1 | id) + (1 | rater))
)

summarised <- function(case) {
  fit <- switch(case[[1]],
    linear = lmer(case[[2]], data),
    poisson = glmer(case[[2]], data, poisson),
    logistic = glmer(case[[2]], data, binomial)
  )
  spreads <- subset(as.data.frame(VarCorr(fit)), is.na(var2) & grp != "Residual")
  along_x <- data.frame(x = seq(min(data$x), max(data$x), length.out = 41), t = 0.5)
  list(
    family = case[[1]],
    formula = deparse1(case[[2]]),
    estimates = unname(fixef(fit)),
    errors = unname(sqrt(diag(as.matrix(vcov(fit))))),
    spreads = as.list(setNames(spreads$sdcor, paste0("sd[", spreads$var1, " | ", sub("id:site", "site:id", spreads$grp), "]"))),
    curve = unname(predict(fit, along_x, re.form = NA, type = "response"))
  )
}

jsonlite::write_json(lapply(cases, summarised), "joint_lme4.json", auto_unbox = TRUE, digits = 5)

# Writes formulas_data.csv and formulas.json. Run it in this folder, with lme4 and jsonlite installed.
library(splines)
library(lme4)
set.seed(1)

site <- sample(8, 60, replace = TRUE)
d <- data.frame(id = rep(1:60, each = 5), week = c(0, 2, 4, 8, 12), rater = paste0("R", sample(7, 300, replace = TRUE)))
d$site <- LETTERS[site[d$id]]
d$region <- ifelse(d$site < "C", "north", ifelse(d$site < "F", "south", "west"))
d$arm <- c("a", "b")[1 + d$id %% 2]
d$age <- round(rgamma(60, 20, 0.4))[d$id]
d$x <- round(rlnorm(300, 1, 0.6), 2)
d$period <- ifelse(d$week < 4, "early", "late")
effect <- function(group, sd) rnorm(nlevels(factor(group)), 0, sd)[factor(group)]
d$y <- round(with(d, 10 + sqrt(week) * (1 + (arm == "b")) + 0.05 * age + log(x) + effect(region, 2) + effect(site, 1.5) +
  effect(site, 0.2) * week + effect(id, 1.5) + effect(id, 0.2) * week + effect(paste(id, period), 0.7) +
  effect(rater, 1) + effect(rater, 0.2) * x + rnorm(300)), 2)
d <- d[-sample(300, 25), ]
write.csv(d, "formulas_data.csv", row.names = FALSE, quote = FALSE)

# Each basis is made from the data, and then evaluated at new values, some of them beyond its boundary.
new <- data.frame(x = c(-2, 0.1, 1, 2, 2.5, 4, 7, 12, 30))
bases <- c(
  "ns(x)", "ns(x, 2)", "ns(x, df = 3)", "ns(x, 4)", "ns(x, 7)", "ns(x, 2, intercept = TRUE)",
  "ns(x, 5, intercept = T)", "ns(x, knots = c(4, 2))", "ns(x, knots = 3, Boundary.knots = c(1, 6))",
  "ns(x, 4, Boundary = c(1, 6))", "ns(x, NULL, c(2, 2, 5))", "splines::ns(x^2, 3)",
  "bs(x)", "bs(x, 6)", "bs(x, df = 4, degree = 2)", "bs(x, degree = 1, knots = 2:4)", "bs(x, 5, intercept = TRUE)",
  "bs(x, knots = seq(2, 6, by = 2), Boundary.knots = c(-1, 40/2))", "bs(x, 5, Boundary.knots = c(1, 6))",
  "poly(x)", "poly(x, 2)", "poly(x + 1e4, degree = 5)", "poly(x, 3, raw = TRUE)"
)
at_new <- function(text) suppressWarnings({
  terms <- delete.response(terms(lm(reformulate(text, "y"), d)))
  unname(model.matrix(terms, new)[, -1, drop = FALSE])
})

cuts <- c(
  "cut(week, 3)", "cut(week, 3, right = FALSE)", "cut(x, 2, dig.lab = 5)", "cut(week, c(-Inf, 2, 8, Inf))",
  "cut(week, c(0, 4, 12), include.lowest = TRUE)", "cut(week, c(12, 0, 4), right = FALSE, include.lowest = TRUE)",
  "cut(week, breaks = c(-1, 3, 20), labels = c('early', 'late'))", "cut(week, c(-1, 2, 3, 12), labels = FALSE)",
  "cut(week + 1000, c(999, 1002, 1012))", "cut(week, c(-5, -1, 2, 3, 12))"
)
categories <- function(text) {
  found <- eval(str2lang(text), d)
  if (is.factor(found)) found <- droplevels(found)
  list(levels = I(gsub(" ", "", levels(found))), codes = head(as.integer(found) - is.factor(found), 30))
}

fixed <- c(
  "y ~ arm * ns(week, 2) + bs(age, 4)", "y ~ arm:poly(week, 2) + arm + cut(age, c(0, 45, 55, Inf))",
  "y ~ 0 + ns(x, 3):arm + cut(x, 2)", "y ~ poly(age, 2) * bs(x, degree = 2)",
  "y ~ I(age > 50 & arm == 'b' | week < 2) + I(!(x > 2 | site == 'A')) + I(week & x > 3)"
)
least_squares <- function(text) {
  table <- unname(coef(summary(lm(as.formula(text), d))))
  list(estimate = table[, 1], std_error = table[, 2])
}

mixed <- c(
  "y ~ arm * ns(week, 2) + (1 | site) + (1 | id)", "y ~ arm * week + age + (1 | site/id)",
  "y ~ arm * week + (week | site) + (week | id)", "y ~ arm + week + x + (1 | id) + (1 | rater)",
  "y ~ arm * week + x + (1 | site) + (week | id) + (x | rater)", "y ~ arm + week + (week || id)",
  "y ~ arm + week + (1 | region/site/id/period)", "y ~ arm + poly(week, 2) + (1 | site) + (poly(week, 2) | id)",
  "y ~ arm + week + (1 | id) + (1 | rater) + (1 | site:period)", "y ~ arm * week + (arm | site) + (1 | id)"
)
# Satterthwaite's degrees of freedom, from the REML criterion in lme4's parameters and the residual SD.
satterthwaite <- function(fit) {
  X <- getME(fit, "X"); Zt <- getME(fit, "Zt"); y <- getME(fit, "y")
  at <- function(p) {
    Lambdat <- getME(fit, "Lambdat")
    Lambdat@x <- head(p, -1)[getME(fit, "Lind")]
    V <- tail(p, 1)^2 * (diag(length(y)) + as.matrix(crossprod(Lambdat %*% Zt)))
    W <- solve(V); C <- solve(t(X) %*% W %*% X); r <- y - X %*% C %*% t(X) %*% W %*% y
    list(deviance = c(determinant(V)$modulus - determinant(C)$modulus + t(r) %*% W %*% r), variances = diag(C))
  }
  p <- c(getME(fit, "theta"), sigma(fit))
  A <- 2 * solve(optimHess(p, function(p) at(p)$deviance, control = list(ndeps = rep(1e-4, length(p)))))
  g <- apply(1e-5 * diag(length(p)), 1, function(h) at(p + h)$variances - at(p - h)$variances) / 2e-5
  unname(2 * at(p)$variances^2 / rowSums(g %*% A * g))
}
reml <- function(text) {
  control <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10), check.conv.singular = "ignore")
  fit <- lmer(as.formula(text), d, control = control)
  table <- unname(coef(summary(fit)))
  spreads <- sort(unname(unlist(lapply(VarCorr(fit), attr, "stddev"))))
  list(estimate = table[, 1], std_error = table[, 2], df = satterthwaite(fit), spreads = spreads)
}

# Each arm's average prediction over all rows, from a fit in which the oldest subjects lack y.
adjusted <- "y ~ arm * ns(week, 2) + arm:poly(age, 2) + cut(x, 2)"
fit <- lm(as.formula(adjusted), transform(d, y = ifelse(age > 65, NA, y)))
means <- sapply(c("a", "b"), function(one) mean(predict(fit, transform(d, arm = one))))

each <- function(texts, what) sapply(texts, what, simplify = FALSE)
jsonlite::write_json(
  list(
    new = new$x, bases = each(bases, at_new), cuts = each(cuts, categories), lm = each(fixed, least_squares),
    lmer = each(mixed, reml), means = list(formula = adjusted, estimate = unname(means))
  ),
  "formulas.json", digits = I(11), auto_unbox = TRUE
)

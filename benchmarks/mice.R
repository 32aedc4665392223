# Times one of mice's methods with the same analysis and pooling. Prints its version, then the seconds.
suppressMessages(library(mice))
arguments <- commandArgs(trailingOnly = TRUE)
long <- read.csv(arguments[1], stringsAsFactors = TRUE)
wide <- reshape(long[c("PATIENT", "THERAPY", "BASVAL", "GENDER", "VISIT", "CHANGE")],
  direction = "wide", idvar = "PATIENT", timevar = "VISIT", v.names = "CHANGE")[-1]
job <- function(m) {
  imputed <- mice(wide, m = m, method = arguments[2], printFlag = FALSE, seed = 1)
  summary(pool(with(imputed, lm(CHANGE.7 ~ THERAPY + BASVAL + GENDER))))
}
invisible(job(2))
writeLines(format(packageVersion("mice")))
writeLines(format(system.time(job(100))[["elapsed"]]))

# Splits claims by age and time in claim, and fits them: Rscript claim_duration.R FOLDER BANDS.
# It writes coefficients.csv, and the seconds of those two steps in seconds.txt.
suppressMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
edges <- c(0, as.numeric(strsplit(arguments[2], ",")[[1]]))
claims <- read.csv("claims.csv", stringsAsFactors = TRUE)

seconds <- system.time({
  claims <- transform(claims, event = as.integer(to_state == "ended"), start = start_age - entered_age,
                      end = end_age - entered_age)
  rows <- survSplit(Surv(start, end, event) ~ cause + entered_age, claims, cut = edges[-1] / 365.25, episode = "band")
  rows <- transform(rows, start = start + entered_age, end = end + entered_age)
  rows <- survSplit(Surv(start, end, event) ~ cause + band, rows, cut = 18:80)
  fit <- glm(event ~ floor(start) + cause + factor(band) + offset(log(end - start)), poisson, rows,
             model = FALSE, y = FALSE)
})[["elapsed"]]
write.csv(data.frame(estimate = coef(fit)), "coefficients.csv")
writeLines(format(seconds), "seconds.txt")

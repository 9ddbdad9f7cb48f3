# Rscript smooths.R MODEL.R ROWS.csv OUT.csv: fits one additive model with mgcv, and writes its predictor and standard errors.
suppressMessages(library(mgcv))
job <- commandArgs(TRUE)
source(job[1])  # Defines `formula`, `knots`, `family` and `fitter`.
rows <- read.csv(job[2], stringsAsFactors = TRUE)
seconds <- system.time(model <- fitter(formula, rows, knots, family))[["elapsed"]]
shown <- rows[unique(round(seq(1, nrow(rows), length.out = 20000))), ]
shown$exposure <- 1
fitted <- predict(model, shown, se.fit = TRUE)
write.csv(
  data.frame(row = as.integer(rownames(shown)) - 1, fit = fitted$fit, error = fitted$se.fit, edf = sum(model$edf), seconds),
  job[3],
  row.names = FALSE
)

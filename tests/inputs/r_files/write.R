# Writes the files of test_r_data.py, which are kept so that the tests need no R. Run it in this folder.
latin1 <- iconv("Z\u00fcrich", "UTF-8", "latin1")
unmarked <- latin1
Encoding(unmarked) <- "unknown"
lives <- data.frame(
  id = as.character(1:3),
  policy = as.character(c(7L, NA, 9L)),
  whole = c(60L, NA, 70L),
  exact = c(60.5, NA, NaN),
  flag = c(TRUE, NA, FALSE),
  sex = factor(c("m", NA, "f"), c("m", "f")),
  grade = factor(c(30, 10, 20)),
  issued = as.Date(c("2001-02-03", NA, "1960-12-31")),
  moment = as.POSIXct(c("2001-02-03 00:30", NA, "2001-07-01 23:30"), tz = "Asia/Tokyo"),
  town = c(latin1, "\u6771\u4eac", NA),
  old_town = c(unmarked, "Bern", NA),
  smoker = structure(c(1, 2, NA), labels = c(yes = 1, no = 2))
)
lives$outcome <- survival::Surv(c(10, 20, 30), c(1, 0, 1))
lives$scaled <- scale(1:3)
lives$notes <- list(1, "a", NULL)
rates <- data.frame(age = 60:61, rate = c(0.1, 0.2))
describe <- function(x) x + 1
saveRDS(lives, "lives.rds")
save(lives, rates, describe, file = "several.RData", compress = "xz")
save(rates, file = "old.rda", version = 2, compress = "bzip2")
saveRDS(list(first = rates, second = rates[1, ]), "listed.rds")
saveRDS(1:3, "vector.rds")

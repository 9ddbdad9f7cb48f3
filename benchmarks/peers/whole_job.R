# The whole job in R: Rscript whole_job.R FOLDER FORMULA. It writes premiums.csv and gaps.csv beside the data.
suppressMessages({library(survival); library(expm)})
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
people <- read.csv("people.csv", stringsAsFactors = TRUE)
spells <- read.csv("spells.csv")
moves <- list(c("healthy", "disabled"), c("healthy", "dead"), c("disabled", "healthy"), c("disabled", "dead"))

fits <- lapply(moves, function(move) {
  stays <- spells[spells$from_state == move[1], ]
  stays$event <- as.integer(stays$to_state == move[2])
  rows <- survSplit(Surv(start_age, end_age, event) ~ person_id, stays, cut = 0:120)
  rows <- cbind(rows[-1], people[match(rows$person_id, people$person_id), ], age = floor(rows$start_age))
  lapply(c(unaware = "", aware = "+ race"), function(extra) {
    formula <- as.formula(paste("event ~", arguments[2], extra, "+ offset(log(end_age - start_age))"))
    fit <- glm(formula, poisson, rows, model = FALSE, y = FALSE)
    list(coefficients = coef(fit), terms = delete.response(terms(fit)))
  })
})

entries <- spells[order(spells$start_age), ]
entries <- entries[!duplicated(entries$person_id) & entries$from_state == "healthy", ]
buyers <- cbind(people[match(entries$person_id, people$person_id), ], age = 0, start_age = 0, end_age = 1)
issue_age <- floor(entries$start_age)

rates_at_zero <- function(kind, rows) {
  sapply(fits, function(fit) exp(model.matrix(fit[[kind]]$terms, rows) %*% fit[[kind]]$coefficients))
}
shares <- prop.table(table(people$race))
averaged <- Reduce(`+`, lapply(names(shares), function(group) {
  buyers$race[] <- group
  shares[[group]] * rates_at_zero("aware", buyers)
}))

price <- function(levels, kind) {
  slopes <- sapply(fits, function(fit) fit[[kind]]$coefficients[["age"]])
  vapply(seq_along(issue_age), function(person) {
    value <- c(0, 36000, 0)
    for (age in 109:issue_age[person]) {
      r <- levels[person, ] * exp(slopes * age)
      generator <- matrix(c(-r[1] - r[2], r[3], 0, r[1], -r[3] - r[4], 0, r[2], r[4], 0), 3)
      value <- c(0, 36000, 0) + expm(generator, method = "Ward77") %*% value / 1.03
    }
    value[1]
  }, 0)
}
premiums <- data.frame(
  person_id = buyers$person_id,
  best_estimate = price(rates_at_zero("aware", buyers), "aware"),
  unaware = price(rates_at_zero("unaware", buyers), "unaware"),
  discrimination_free = price(averaged, "aware")
)
write.csv(premiums, "premiums.csv", row.names = FALSE)
write.csv(aggregate(premiums[-1], list(race = buyers$race), mean), "gaps.csv", row.names = FALSE)

# The peers of the benchmark of covariates: Rscript covariates.R FOLDER
# Reads FOLDER/table.csv, in which v is missing at the hidden points and the names of classes start
# with c. Writes FOLDER/answer.bin: gstat's estimates there, and then ranger's.
suppressMessages({
  library(sp)
  library(gstat)
  library(ranger)
})
folder <- commandArgs(trailingOnly = TRUE)[1]
table <- read.csv(file.path(folder, "table.csv"))
known <- !is.na(table$v)
covariates <- setdiff(names(table), c("x", "y", "v"))

# Neither peer takes a gap or a class without samples, so those get the usual value.
for (name in covariates) {
  own <- table[[name]]
  if (startsWith(name, "c")) {
    own[is.na(own) | !(own %in% own[known])] <- as.numeric(names(which.max(table(own[known]))))
    own <- factor(own)
  } else {
    own[is.na(own)] <- median(own[known], na.rm = TRUE)
  }
  table[[name]] <- own
}

forest <- ranger(v ~ ., table[known, ], seed = 1, num.threads = 1, respect.unordered.factors = "order")
by_forest <- predict(forest, table[!known, ], num.threads = 1)$predictions

coordinates(table) <- ~ x + y
drift <- reformulate(covariates, "v")
lags <- variogram(drift, table[known, ])
model <- suppressWarnings(tryCatch(fit.variogram(lags, vgm(c("Sph", "Exp"))), error = function(e) NULL))
if (is.null(model) || any(model$psill < 0) || any(model$range < 0) || !sum(model$psill)) {
  model <- vgm(mean(lags$gamma), "Nug", 0)
}
by_drift <- krige(drift, table[known, ], table[!known, ], model, debug.level = 0)$var1.pred
writeBin(as.double(c(by_drift, by_forest)), file.path(folder, "answer.bin"))

# The peer of the benchmark of classes: Rscript categories.R FOLDER
# Reads FOLDER/table.csv, with x, y, z and a code from 0, which is missing at the hidden points.
# Writes FOLDER/answer.bin: for each class in turn, gstat's ordinary indicator kriging there.
suppressMessages({
  library(sp)
  library(gstat)
})
folder <- commandArgs(trailingOnly = TRUE)[1]
table <- read.csv(file.path(folder, "table.csv"))
hidden <- is.na(table$code)
coordinates(table) <- if (any(table$z != 0)) ~ x + y + z else ~ x + y

krige_class <- function(code) {
  known <- table[!hidden, ]
  known$is <- as.numeric(known$code == code)
  own <- variogram(is ~ 1, known)
  start <- vgm(var(known$is) * 0.8, "Sph", max(own$dist) / 2, var(known$is) * 0.2)
  fitted <- suppressWarnings(tryCatch(fit.variogram(own, vgm(c("Sph", "Exp"))), error = function(e) NULL))
  if (is.null(fitted) || fitted$range[2] <= 0 || sum(fitted$psill) <= 0) fitted <- start
  krige(is ~ 1, known, table[hidden, ], fitted, nmax = 32, debug.level = 0)$var1.pred
}

writeBin(as.double(sapply(0:max(table$code, na.rm = TRUE), krige_class)), file.path(folder, "answer.bin"))

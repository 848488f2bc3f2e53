# The peer's side of the benchmark: Rscript gstat.R CASE FOLDER
# Reads FOLDER/samples.csv, writes FOLDER/answer.bin (doubles), and prints the seconds of the work.
suppressMessages({
  library(sp)
  library(gstat)
})
arguments <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(file.path(arguments[2], "samples.csv"))
coordinates(samples) <- ~ x + y
model <- vgm(0.8, "Sph", 40, 0.2)

cells <- function(size) {
  grid <- expand.grid(x = seq(0.5 + size / 2, 260.5, size), y = seq(300.5 - size / 2, 0.5, -size))
  gridded(grid) <- ~ x + y
  grid
}

if (arguments[1] == "variogram") {
  seconds <- system.time(found <- variogram(v ~ 1, samples, boundaries = c(0, 0:19 * 5 + 2.5)))
  answer <- c(found$np, found$gamma)
} else if (arguments[1] == "kriging") {
  grid <- cells(0.25)
  seconds <- system.time(found <- krige(v ~ 1, samples, grid, model, beta = 0, nmax = 16, debug.level = 0))
  answer <- c(found$var1.pred, found$var1.var)
} else {
  grid <- cells(1)
  set.seed(1)
  seconds <- system.time(
    found <- krige(v ~ 1, samples, grid, model, beta = 0, nmax = 24, nsim = 100, debug.level = 0)
  )
  answer <- c(rowMeans(found@data), apply(found@data, 1, var))
}
writeBin(as.double(answer), file.path(arguments[2], "answer.bin"))
cat(seconds[["elapsed"]])

cfg <- function(sample) function(t) evd::abvnonpar(t, sample, epmar = TRUE, method = "cfg")

"""`quotepit replay`: a recorded run or a FIX log, played through a fresh venue with no sockets."""

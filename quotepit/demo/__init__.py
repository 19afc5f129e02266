"""`quotepit demo`: a maker's bad moment, played over real sockets."""

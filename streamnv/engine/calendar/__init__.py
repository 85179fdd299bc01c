"""Where periods lie in the week and the year: holidays, plans and the chain's seasons."""

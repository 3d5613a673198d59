"""Models: moments of f(J), relaxation to self-consistency, stability and sampling."""

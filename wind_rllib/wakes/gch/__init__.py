"""FLORIS's default Gauss-curl-hybrid model, compiled."""

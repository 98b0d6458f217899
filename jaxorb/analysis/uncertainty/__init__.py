"""An orbit's uncertainty, carried forward by the linear theory or by Monte Carlo."""

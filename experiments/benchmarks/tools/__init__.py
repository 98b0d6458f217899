"""One module for each propagator. Each has the names of its `CASES`, and `tool(case, states)`."""

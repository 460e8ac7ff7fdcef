"""The methods that count replication noise alone. Start with `methods`. Equation numbers are those of the paper."""

"""The order of time. `clock.Clock` owns it: no other part changes a row's `t`, or judges whether it can be believed."""

"""Many runs of one scenario: `plan` says which, `run` flies them, and `store` keeps the rows."""

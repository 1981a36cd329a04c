"""Many runs of one scenario: `plan` says which, `local` and `cluster` fly them, `store` keeps the rows."""

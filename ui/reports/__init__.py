"""Each result is one `description`, which `terminal` prints and `page` writes as HTML."""

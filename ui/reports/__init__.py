"""Self-contained HTML reports: `page` lays them out, `figures` and `bode` draw for them."""

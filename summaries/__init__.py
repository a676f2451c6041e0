"""What a metric measures: one `Statistic` for each kind of summary."""

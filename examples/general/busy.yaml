total_rate: 180

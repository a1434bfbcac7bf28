"""What a planned test is expected to give: its information, failures and duration."""

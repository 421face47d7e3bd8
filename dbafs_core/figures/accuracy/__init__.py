"""A backtest as people read it: tables, charts, and its requests one by one."""

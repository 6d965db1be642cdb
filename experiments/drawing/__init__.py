"""Tables, figures and the report page. All are drawn from records; nothing here solves."""

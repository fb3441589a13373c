"""From cells to a `Series`: `layout` finds columns, `roles` says what each holds, and `record` reads them."""

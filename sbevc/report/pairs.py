from sbevc.report import pairs_page  # FORWARD

page = words = pairs_page  # FORWARD

"""A plan for people to read. `page.render` makes the HTML report; `wording` also serves the CLI."""

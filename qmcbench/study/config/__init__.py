"""From the text of a config to a `Study`. All bad input is found here, before any sampling."""

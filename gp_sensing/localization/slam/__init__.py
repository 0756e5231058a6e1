"""GP-Localize: localization in a map that each particle learns on the way."""

rules:
  unpinned-uses:
    config:
      # GitHub's and the Python Packaging Authority's actions are trusted by tag.
      policies:
        "actions/*": ref-pin
        "pypa/*": ref-pin

# CI's lint stage runs exactly these. They use the tools of the active environment:
#   pip install -r .ci/tools.txt '.[test]' && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude --diff
        language: system
        types_or: [python, pyi, jupyter, markdown]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(python/|pyproject\.toml$)
        pass_filenames: false
      - id: layers
        name: import layers
        entry: env PYTHONPATH=python lint-imports --no-cache
        language: system
        files: ^(python/|pyproject\.toml$)
        pass_filenames: false
      - id: clang-format
        name: clang-format
        entry: clang-format --dry-run --Werror
        language: system
        types: [c++]
      - id: shellcheck
        name: shellcheck
        entry: shellcheck
        language: system
        types: [shell]
      - id: workflow-schema
        name: workflow schema
        entry: check-jsonschema --builtin-schema vendor.github-workflows
        language: system
        files: ^\.github/workflows/
      - id: zizmor
        name: workflow security
        entry: zizmor --offline --quiet
        language: system
        files: ^\.github/workflows/
      - id: citation
        name: citation schema
        entry: check-jsonschema --builtin-schema vendor.citation-file-format
        language: system
        files: ^CITATION\.cff$

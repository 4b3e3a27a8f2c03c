site_name: censor-env
site_dir: build/site
strict: true
hooks: [docs/site/pages.py, docs/site/equations.py]
exclude_docs: |
  site/*.py
  __pycache__/
watch: [README.md, examples]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Train an agent: learning.md
      - Score a policy: comparing.md
      - Run the suite: suite.md
      - Find a learner's mistakes: oracle.md
      - Use other libraries: recipes.md
      - Use your own network: own-networks.md
      - Run a sweep: sweeps.md
      - Export a finite MDP: tabular.md
      - Example scripts: scripts.md
      - Contribute: contributing.md
  - Explanation:
      - The model: model.md
      - Harvesting: harvesting.md
      - Baselines: baselines.md
      - A decentralised policy: adaptive.md
      - Yardsticks: yardsticks.md
      - Speed: speed.md
  - Reference:
      - Reference results: reference.md
      - Environments: environments.md
      - Glossary: glossary.md
      - Commands: commands.md
      - Python API:
          - Overview: api.md
          - censor_env: api/censor_env.md
          - censor_env.envs: api/censor_env.envs.md
          - censor_env.importance: api/censor_env.importance.md
          - censor_env.multiagent: api/censor_env.multiagent.md
          - baselines: api/baselines.md
          - agents: api/agents.md
          - censor_bench: api/censor_bench.md
          - censor_bench.suite: api/censor_bench.suite.md
      - Changelog: changelog.md
not_in_nav: |
  licence.md
  citation.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The site asks nothing of the network, so it opens from a folder: it has no web fonts, and its equations are MathML.
theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: teal }
  icon: { logo: material/access-point-network }
  features: [navigation.sections, navigation.footer, toc.integrate, content.code.copy, search.highlight]
extra_css: [site/style.css]
extra:
  polyfills: [site/iframe-worker.js]

markdown_extensions:
  - admonition
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/site/docstrings.py]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_toc: true

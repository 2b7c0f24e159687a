site_name: a2c-ucb
site_dir: build/site
theme:
  name: readthedocs
  # It would be loaded from another host.
  highlightjs: false
# So that links also work when the site is opened from disk.
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/paper.md
      - tutorials/own-policy.md
      - tutorials/proxy.md
  - How-to guides:
      - how-to/studies.md
      - how-to/measurements.md
      - how-to/hosts.md
      - how-to/containers.md
      - how-to/faults.md
      - how-to/live-agents.md
      - how-to/fleets.md
      - how-to/change-a-fleet.md
      - how-to/upgrade.md
      - how-to/contribute.md
  - Reference:
      - reference/commands.md
      - reference/scenario.md
      - reference/world.md
      - reference/data-files.md
      - reference/policies.md
      - reference/policy-api.md
      - reference/python.md
      - reference/live-agents.md
      - reference/http.md
      - reference/proxy.md
      - reference/public.md
      - reference/protocol.md
  - Explanation:
      - explanation/algorithm.md
      - explanation/regret.md
      - explanation/adaptive-thompson.md
      - explanation/kin-thompson.md
      - explanation/least-wait.md
      - explanation/architecture.md
      - explanation/live-design.md
      - explanation/performance.md

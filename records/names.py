"""The names of the files that commands write."""

WORK = "in-progress"
COMPOSE_FILE, STACK_FILE = "docker-compose.yml", "stack.yml"
FUNCTION_COPY = "reward_function.py"
YAML_HEADER = "# Written by `a2c-ucb deploy`.\n"
STUDY_FILE, STUDY_HEADER = "study.bin", "a2c-ucb study, format "
UNTOLD = ".a2c-ucb-untold"
FIGURE_FOLDER = "figures"
# Each says that what is beside it is complete, and so is the first to go and the last to come.
SEALS = "summary.json", "comparison.json", "bundle.json", COMPOSE_FILE, STACK_FILE


def _figure_files(*names: str) -> tuple[str, ...]:
    return tuple(f"{FIGURE_FOLDER}/{name}.{kind}" for name in names for kind in ("pdf", "svg"))


DATA_FILES = (
    *("summary.json", "comparison.json", "scenario.json"),
    *("trace.csv", "curves.csv", "runs.csv"),
)
REPORT_FILES = (
    "report.html",
    *_figure_files("regret", "spread", "agents", "pulls", "estimates", "network", "access"),
)
CLAIM_FIGURES = _figure_files("bias", "counts", "generation-mass", "bound")

# Patterns, for files that change while a role runs and so can have no recorded hash.
_RUN, _CHECKPOINT = "run-[0-9a-f]{16}", r"[0-9]{12}\.ckpt"
_POLICY = r"policy-[0-9a-f]{12}\.py"
IN_BUNDLE = rf"(bundle|agent|environment|scenario)\.json|secret\.key|http\.token|{_POLICY}"
STATE = (
    rf"state(/({_RUN}|totals)(/{_CHECKPOINT})?|/{_RUN}\.(sqlite(-wal|-shm)?|finished)"
    r"|/board|/turn|/speaker|/status\.(asked|json))?"
)
IN_WORK = (
    rf"(checkpoints|spent(-[0-9]+)?)(/({_CHECKPOINT}|{_POLICY}|run\.json|scenario\.json))?"
    rf"|roles(/(coordinator|environment|agent-[^/]+)(/({IN_BUNDLE}|{STATE}))?)?"
)

from pathlib import Path


def pay(agent, arm, t):
    with Path(__file__).with_name("calls.txt").open("a") as calls:
        print(t, agent, sep=",", file=calls)
    return (t * 7 + ord(agent)) % 9 / 8 * {"ap": 0.5, "eu": 1, "us": 0.75}[arm]

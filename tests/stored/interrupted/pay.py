from pathlib import Path


def pay(agent, arm, t):
    with Path(__file__).with_name("calls.txt").open("a") as calls:
        print(t, agent, sep=",", file=calls)
    return (t * 7 + len(agent) * 3 + ord(agent[0])) % 11 / 11 * {"ap": 0.4, "eu": 1, "us": 0.7}[arm]

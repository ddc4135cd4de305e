"""Numbers in messages for people."""


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 agent" and "2,000 agents".

    Give `plural` where an added s does not make it: `counted(n, "agent is", "agents are")`.
    """
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {plural or noun + 's'}"

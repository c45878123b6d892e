"""Rule functions that another process can import."""

from rulequeue import rule


@rule
def fibonacci(n):
    return fibonacci(n - 1) + fibonacci(n - 2)


fibonacci[0], fibonacci[1] = 0, 1


class Power:
    def __init__(self, base):
        self.base = base

    @rule
    def of(self, n):
        return self.base * self.of(n - 1)

    of[0] = 1


class Doubled(Power):
    Power.of[0] = 2


class Plain(Power):
    pass

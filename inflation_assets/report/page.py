def render(p):
    return "x"


def key_plots(p):
    return {}

"""Long specs from short templates, in which `@` stands for a name or a number."""


def doubling(first, step, count=45):
    return "\n".join([f"let a0 = {first}", *(f"let a{n + 1} = " + step.replace("@", f"a{n}") for n in range(count))])


def many(template, count):
    return "\n".join(template.replace("@+", str(n + 1)).replace("@", str(n)) for n in range(count))

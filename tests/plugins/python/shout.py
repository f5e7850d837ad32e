def shout(body):
    for chunk in body:
        yield chunk.upper()


def explode():
    raise ValueError("out of cheese")

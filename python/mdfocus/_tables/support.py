def unsupported(values, settings):
    return settings.unsupported(values)

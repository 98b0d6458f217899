"""The orbit explorer, a page in the browser. `jaxorb app` starts it; nothing here is public."""

__all__: list[str] = []

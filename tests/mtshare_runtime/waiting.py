import asyncio
from contextlib import asynccontextmanager


@asynccontextmanager
async def closing(thing):
    try:
        yield thing
    finally:
        await thing.close()


async def until(condition):
    """The limit only ends a test that would hang."""
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.02)

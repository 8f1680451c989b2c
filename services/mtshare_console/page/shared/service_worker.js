// @ts-check
// Lets a phone open its page with no connection. The network always comes first, so a new release shows at once.

/** @typedef {Event & { request: Request, respondWith(response: Promise<Response>): void }} FetchEvent */

const CACHE = "mtshare";
const SLOW_MS = 5000;

/**
 * The page's files and the map. No answer about a ride or a taxi is kept here.
 * @param {string} url
 */
const isKept = (url) => url.startsWith(`${location.origin}/`) && !/\/api\/(?!(city|roads|streets)$)/.test(url);

addEventListener("fetch", (event) => {
  const fetching = /** @type {FetchEvent} */ (event);
  if (fetching.request.method === "GET" && isKept(fetching.request.url)) fetching.respondWith(answer(fetching.request));
});

// A page that loaded before this worker began sends the addresses of its files, and its token for the map's.
addEventListener("message", async ({ data: { urls, headers } }) => {
  const cache = await caches.open(CACHE);
  for (const url of urls.filter(isKept)) {
    if (!(await cache.match(url))) await answer(new Request(url, { headers }));
  }
});

/** @param {Request} request */
async function answer(request) {
  const [cache, url] = [await caches.open(CACHE), request.url.split("#")[0]];
  const fetched = fetch(request).then((response) => {
    if (response.ok) void cache.put(url, response.clone());
    return response;
  });
  const kept = await cache.match(url);
  if (!kept) return fetched;
  const slow = new Promise((resolve) => setTimeout(resolve, SLOW_MS, kept));
  return Promise.race([fetched.then((response) => (response.status < 500 ? response : kept)), slow]).catch(() => kept);
}

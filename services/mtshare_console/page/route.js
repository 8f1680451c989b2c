// What is left of a route.

const SAME_STREET_M = 30;

/** The route from where it first passes the taxi. A plan's route starts at its last stop, which may lie far behind. */
export function routeAhead(route, { x, y }) {
  const passes = route.slice(1).map(([toX, toY], segment) => {
    const [fromX, fromY] = route[segment];
    const [east, north] = [toX - fromX, toY - fromY];
    const share = Math.min(Math.max(((x - fromX) * east + (y - fromY) * north) / (east ** 2 + north ** 2 || 1), 0), 1);
    const place = [fromX + share * east, fromY + share * north];
    return { place, distanceM: Math.hypot(place[0] - x, place[1] - y) };
  });
  const nearestM = passes.reduce((least, pass) => Math.min(least, pass.distanceM), Infinity);
  let first = passes.findIndex((pass) => pass.distanceM <= nearestM + SAME_STREET_M);
  while (passes[first + 1]?.distanceM < passes[first].distanceM) first++;
  return [passes[first].place, ...route.slice(first + 1)];
}

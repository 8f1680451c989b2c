// @ts-check
// The API's encoded polylines.

/**
 * One with five decimals, as lon, lat, lon, lat and so on.
 * @param {string} text
 */
export function decodePolyline(text) {
  const [lonLat, last] = [/** @type {number[]} */ ([]), [0, 0]];
  let [value, shift, axis] = [0, 0, 1];
  for (const character of text) {
    const chunk = character.charCodeAt(0) - 63;
    [value, shift] = [value | ((chunk & 31) << shift), shift + 5];
    if (chunk >= 32) continue;
    last[axis] += value & 1 ? ~(value >> 1) : value >> 1;
    if (axis === 0) lonLat.push(last[0] / 1e5, last[1] / 1e5);
    [value, shift, axis] = [0, 0, 1 - axis];
  }
  return lonLat;
}

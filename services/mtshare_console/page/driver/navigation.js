// @ts-check
// The link that opens a stop in the phone's own navigation.

/**
 * Android lets the driver choose among the apps that take a `geo:` address. iOS knows no such address.
 * @param {import("mtshare").Point} point
 */
export function navigationLink({ lon, lat }) {
  const place = `${lat.toFixed(6)},${lon.toFixed(6)}`;
  if (/Android/.test(navigator.userAgent)) return `geo:${place}?q=${place}`;
  // An iPad calls itself a Macintosh.
  if (/iPhone|iPad|Macintosh/.test(navigator.userAgent)) return `https://maps.apple.com/?daddr=${place}&dirflg=d`;
  return `https://www.openstreetmap.org/directions?to=${place}`;
}

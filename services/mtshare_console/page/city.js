// The city and its map. The page works in metres east (x) and north (y) of the city's centre.

import { download, get } from "./shared/api.js";
import { element } from "./shared/dom.js";
import { Ground, SEGMENT } from "./ground.js";

export async function loadCity() {
  const [city, roads, streets] = await Promise.all([get("city"), download("roads"), download("streets")]);
  const [east, north] = city.metresPerDegree;
  city.roads = new Float32Array(roads);
  const metres = ({ lon = 0, lat = 0 }) => [(lon - city.centre[0]) * east, (lat - city.centre[1]) * north];
  return {
    ...city,
    streets: JSON.parse(new TextDecoder().decode(streets)),
    ground: new Ground(city),
    metres,
    line: (lonLat = []) => lonLat.flatMap((lon, at) => (at % 2 ? [] : [metres({ lon, lat: lonLat[at + 1] })])),
    degrees: ([x, y]) => ({ lon: city.centre[0] + x / east, lat: city.centre[1] + y / north }),
  };
}

export const toLeaflet = ([x, y]) => L.latLng(y, x);
export const fromLeaflet = ({ lat, lng }) => [lng, lat];

export function createMap(container, city) {
  // At zoom 0 a pixel is a metre. Leaflet animates a zoom in CSS, which the taxis' canvas could not follow.
  const bounds = L.latLngBounds(city.bounds.map(toLeaflet));
  const options = { crs: L.CRS.Simple, minZoom: -12, maxZoom: 2, zoomSnap: 0.125, zoomDelta: 0.75, wheelPxPerZoomLevel: 90 };
  const map = L.map(container, { ...options, zoomAnimation: false, fadeAnimation: false, attributionControl: false });
  map.fitBounds(bounds, { padding: [12, 12] }).setMinZoom(map.getZoom() - 1).setMaxBounds(bounds.pad(3));
  new ResizeObserver(() => map.invalidateSize()).observe(container);
  L.control.scale({ imperial: false }).addTo(map);
  showCredit(map, city);
  return map;
}

function showCredit(map, { fromOpenStreetMap, tiles, credit }) {
  const licence = element("a", { href: "https://www.openstreetmap.org/copyright", target: "_blank" }, "OpenStreetMap");
  const openStreetMap = (fromOpenStreetMap || tiles.includes("openstreetmap")) && ["© ", licence, " contributors"];
  if (!openStreetMap && !credit) return;
  const text = element("span", {}, credit, credit && openStreetMap && " · ", openStreetMap);
  L.control.attribution({ prefix: false }).addTo(map).getContainer().append(text);
}

/** The roads, as tiles that are drawn in the browser. With `tinted`, the ground has each partition's colour. */
export const Roads = L.GridLayer.extend({
  options: { minZoom: -12, tileSize: 512, tinted: false },

  createTile({ x, y, z }) {
    const { city, tileSize, tinted } = this.options;
    const tile = document.createElement("canvas");
    const sharpness = Math.max(devicePixelRatio, 1.5);
    tile.width = tile.height = tileSize * sharpness;
    const pen = tile.getContext("2d");
    pen.scale(sharpness, sharpness);
    pen.lineCap = "round";
    const width = Math.min(Math.max(9 * 2 ** z, 0.6), 9);
    city.ground.paint(pen, 2 ** z, x * tileSize, y * tileSize, tinted);
    trace(city.roads, 2 ** z, x * tileSize, y * tileSize, tileSize).forEach((path, fast) => {
      pen.strokeStyle = tinted ? "#fff" : ["#cbd3dc", "#adb9c6"][fast];
      pen.lineWidth = width * (1 + 0.7 * fast);
      pen.stroke(path);
    });
    return tile;
  },
});

/** The segments that touch a tile, as a path of streets and one of fast roads. */
function trace(roads, scale, left, top, size) {
  const paths = [];
  const [low, high] = [-10, size + 10];
  for (let at = 0; at < roads.length; at += SEGMENT) {
    const x1 = roads[at] * scale - left;
    const y1 = -roads[at + 1] * scale - top;
    const x2 = roads[at + 2] * scale - left;
    const y2 = -roads[at + 3] * scale - top;
    if ((x1 < low && x2 < low) || (x1 > high && x2 > high) || (y1 < low && y2 < low) || (y1 > high && y2 > high)) continue;
    const path = (paths[roads[at + 5]] ??= new Path2D());
    path.moveTo(x1, y1);
    path.lineTo(x2, y2);
  }
  return paths;
}

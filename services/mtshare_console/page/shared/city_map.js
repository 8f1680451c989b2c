// @ts-check
// The street map of all three screens. Its callers speak of points in degrees, and it draws in metres.

import { createMap, fromLeaflet, loadCity, Roads, toLeaflet } from "../city.js";
import { Overlay } from "../overlay.js";
import { Picker } from "../picker.js";
import { StreetNames } from "../streets.js";
import { Tiles } from "../tiles.js";
import { byId } from "./dom.js";

/**
 * @import { Point, Quote, Ride } from "mtshare"
 *
 * @typedef {object} Marks
 * @property {{ point: Point, label: string }[]} [pins]
 * @property {number[][]} [walks] Each as lon, lat, lon, lat and so on.
 * @property {number[]} [route] Likewise. With a taxi, only the part ahead of it is drawn.
 * @property {string} [taxiId]
 *
 * @typedef {{ kind: "ride" | "taxi", id: string }} Thing
 */

/** At zoom 0 a pixel is a metre. */
const STREET_ZOOM = -0.75;
const ONE_TAXI = { state: [2], cluster: [-1], heading: [0] };

export class CityMap {
  /**
   * Is told of each click or tap that picks no place for a form.
   * @type {(point: Point, thing: Thing | null) => void}
   */
  onTap = () => {};
  #city;
  #roads;
  #tiles;
  #picker;

  static async load() {
    return new CityMap(await loadCity());
  }

  /** @param {Awaited<ReturnType<typeof loadCity>>} city */
  constructor(city) {
    const container = byId("map");
    this.#city = city;
    /** @type {L.Map} */
    this.leaflet = createMap(container, city);
    new StreetNames(this.leaflet, city.streets);
    this.overlay = new Overlay(this.leaflet, city);
    this.#picker = new Picker(this.leaflet, city);
    this.#roads = layerOf(Roads, city).addTo(this.leaflet);
    this.#tiles = city.tiles ? layerOf(Tiles, city).addTo(this.leaflet) : undefined;
    this.leaflet.on("click", ({ latlng }) => this.#tap(latlng));
    this.leaflet.on("mousemove", ({ latlng }) =>
      container.classList.toggle("pointing", this.#thingAt(latlng) !== null),
    );
    container.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.target !== container) return;
      event.preventDefault(); // Or the same key would press the button that the pick leads to.
      this.#tap(this.leaflet.getCenter());
    });
    document.addEventListener("keydown", (event) => {
      if (event.key !== "Escape" || !this.isPicking) return;
      event.preventDefault();
      this.stopPicking();
    });
  }

  /** @returns {string} */
  get version() {
    return this.#city.version;
  }

  get isPicking() {
    return this.#picker.active;
  }

  /**
   * The next place that is picked, or null if that is given up.
   * @param {string} prompt
   * @returns {Promise<Point | null>}
   */
  pick(prompt) {
    return this.#picker.pick(prompt);
  }

  stopPicking() {
    this.#picker.stop();
  }

  /**
   * The ride or the taxi that is being looked at.
   * @param {Marks} marks
   */
  highlight(marks) {
    this.overlay.highlight = this.#inMetres(marks);
    this.overlay.repaint();
  }

  /**
   * What a form is about.
   * @param {Marks} marks
   */
  sketch(marks) {
    this.overlay.draft = this.#inMetres(marks);
    this.overlay.repaint();
  }

  /**
   * For a phone, which is shown one taxi or none.
   * @param {string} id
   * @param {Point | undefined} point
   */
  showOnlyTaxi(id, point) {
    const [x, y] = point ? this.#city.metres(point) : [];
    this.overlay.update({
      taxis: { ...ONE_TAXI, id: point ? [id] : [], x: [x], y: [y] },
      riders: { id: [] },
      demand: [],
    });
  }

  /**
   * Bring some points into view, as near as can be.
   * @param {Point[]} points
   */
  fit(points, maxZoom = STREET_ZOOM) {
    if (points.length) this.leaflet.fitBounds(this.#bounds(points), { padding: [36, 36], maxZoom, animate: false });
  }

  /**
   * The same, but only if they are not in view, and without zooming in.
   * @param {Point[]} points
   */
  reveal(points) {
    if (points.length && !this.leaflet.getBounds().contains(this.#bounds(points)))
      this.fit(points, this.leaflet.getZoom());
  }

  /**
   * A line that is not yet on the map.
   * @param {number[]} lonLat
   * @param {L.PolylineOptions} style
   */
  line(lonLat, style) {
    return L.polyline(this.#city.line(lonLat).map(toLeaflet), { ...style, interactive: false });
  }

  /**
   * The roads lie under any tiles, and so show while those load or if their server is away.
   * @param {{ partitions: boolean, clusters: boolean, demand: boolean }} layers
   */
  showLayers(layers) {
    if (layers.partitions !== this.overlay.layers.partitions) {
      L.setOptions(this.#roads, { tinted: layers.partitions });
      this.#roads.remove().addTo(this.leaflet);
      if (layers.partitions) this.#tiles?.remove();
      else this.#tiles?.addTo(this.leaflet);
    }
    this.overlay.layers = layers;
    this.overlay.repaint();
  }

  /** @param {L.LatLng} at */
  #tap(at) {
    if (this.isPicking) this.#picker.take(fromLeaflet(at));
    else this.onTap(this.#city.degrees(fromLeaflet(at)), this.#thingAt(at));
  }

  /** @param {L.LatLng} at */
  #thingAt({ lng, lat }) {
    return /** @type {Thing | null} */ (this.overlay.at([lng, lat]));
  }

  /** @param {Point[]} points */
  #bounds(points) {
    return L.latLngBounds(points.map((point) => toLeaflet(this.#city.metres(point))));
  }

  /** @param {Marks} marks */
  #inMetres({ pins = [], walks = [], route, taxiId }) {
    return {
      pins: pins.map(({ point, label }) => ({ place: this.#city.metres(point), label })),
      walks: walks.map(this.#city.line).filter((walk) => walk.length > 1),
      route: route && this.#city.line(route),
      taxiId,
    };
  }
}

/**
 * The pins and the walks of a ride or a quote.
 * @param {Partial<Pick<Ride | Quote, "pickupPoint" | "dropoffPoint" | "pickupPlace" | "dropoffPlace">>} trip
 */
export const marksOf = ({ pickupPoint, dropoffPoint, pickupPlace, dropoffPlace }) => ({
  pins: [pickupPoint, dropoffPoint].flatMap((point, end) => (point ? { point, label: "AB"[end] } : [])),
  walks: [pickupPlace, dropoffPlace].map((stop) => stop?.walkLonLat ?? []),
});

/**
 * @param {unknown} kind A subclass of Leaflet's GridLayer.
 * @param {object} city
 */
const layerOf = (kind, city) => new /** @type {new (options: object) => L.GridLayer} */ (kind)({ city });

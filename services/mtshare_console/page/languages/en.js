// @ts-check
// The words of the phone pages, and of the forms that the desk shares with them, in English.
// For another language, translate a copy, and name it in ../shared/language.js. `make lint` finds what it lacks.

/** @typedef {(value: string) => string} One */
/** @typedef {(first: string, second: string) => string} Two */
/** @typedef {(count: number) => string} Counted */

export default {
  locale: "en-GB",
  language: "Language",
  back: "Back",
  map: "Map. Arrow keys move it, plus and minus zoom, and Enter picks what is at its centre.",
  noConnection: "No connection. Trying again…",
  /** @type {One} */
  stale: (time) => `Not up to date: this is how things stood at ${time}. Trying to connect…`,
  /** @type {One} */
  timesAreIn: (zone) => `Times are the city's (${zone}).`,

  link: { label: "Link", copy: "Copy", copyByHand: "The link is selected. Copy it from there." },

  place: {
    hint: "Street, address or place",
    matches: "Matching places",
    map: "Map",
    /** @type {One} */
    onTheMap: (field) => `${field}: pick on the map`,
    /** @type {One} */
    pick: (field) => `${field}: pick the place on the map.`,
    choose: "Choose a place from the list, or pick one on the map.",
    noMatch: "No place has that name. Try fewer words, or the map.",
    noSearch: "The search does not answer. Try again, or use the map.",
    unnamed: "A place on the map",
  },

  trip: {
    from: "From",
    to: "To",
    when: "When",
    now: "Now",
    pickupAt: "Pickup at",
    arriveBy: "Arrive by",
    /** @type {One} */
    time: (zone) => `Time (${zone})`,
    passengers: "Riders",
    wheelchairs: "In wheelchairs",
    luggage: "Luggage",
    needs: "Needs",
    notShared: "Not shared",
    noWalking: "No walking",
    note: "Note for the driver",
    pricing: "Getting the price…",
  },

  party: {
    /** @type {Counted} */
    riders: (count) => (count === 1 ? "1 rider" : `${count} riders`),
    /** @type {Counted} */
    wheelchairs: (count) => (count === 1 ? "1 in a wheelchair" : `${count} in wheelchairs`),
    /** @type {Counted} */
    luggage: (count) => (count === 1 ? "1 piece of luggage" : `${count} pieces of luggage`),
    notShared: "not shared",
  },

  change: {
    heading: "Change the ride",
    dropoff: "New drop-off",
    save: "Save",
    /** @type {One} */
    stopsAt: (place) => `Drop-off: ${place}.`,
    /** @type {Two} */
    fare: (now, before) =>
      now === before ? `The fare stays at most ${now}.` : `The fare becomes at most ${now}, in place of ${before}.`,
  },

  refused: {
    noAnswer: "There was no answer. Check the connection, and try again.",
    busy: "That is too much at once. Wait a little, and try again.",
    pickupOffTheMap: "The pickup is too far from any road that the taxis drive.",
    dropoffOffTheMap: "The drop-off is too far from any road that the taxis drive.",
    samePlace: "The pickup and the drop-off are at the same place.",
    tooFarAhead: "Rides can be booked up to 30 days ahead.",
    tooManyWheelchairs: "Count those in wheelchairs among the riders too.",
    inThePast: "That time has passed. Choose a later one.",
    other: "That could not be done. If it goes on, call the taxi company.",
  },

  rider: {
    title: "Book a taxi",
    closed: "This taxi company takes no bookings here. Please call them.",
    here: "Use my location",
    noLocation: "Your location is not available. Type the place, or pick it on the map.",
    name: "Your name",
    phone: "Your phone",
    book: "Book",
    /** @type {One} */
    bookFor: (fare) => `Book for at most ${fare}`,
    /** @type {One} */
    pickupAt: (time) => `Pickup at ${time}`,
    /** @type {One} */
    arrivalAt: (time) => `Arrival at about ${time}`,
    /** @type {One} */
    arrivalBy: (time) => `There by ${time} at the latest`,
    /** @type {Two} */
    walkTo: (distance, place) => `Walk ${distance} to ${place}.`,
    /** @type {One} */
    walkFrom: (distance) => `From the drop-off, it is a walk of ${distance}.`,
    /** @type {One} */
    beThereBy: (time) => `Be there by ${time}.`,
    /** @type {One} */
    stopsAt: (place) => `The taxi stops at ${place}.`,
    sharing: "If you share the taxi, you may pay less.",
    priceRose: "The price has just gone up. Nothing is booked yet.",
    /** @type {Two} */
    bookedDearer: (now, quoted) => `The price rose from ${quoted} to ${now} as you booked. You can cancel for free.`,
    booking: "Booking… If the connection is poor, this page keeps trying. You will not be booked twice.",
    notBooked: "Your booking did not get through. Please book again.",
    tooManyRides: "You have as many rides as one phone may book. Cancel one, or call the taxi company.",

    yourRides: "Your rides",
    pastRides: "Past rides",
    more: "Show more",
    allRides: "Book a ride, or see your rides",
    gone: "This ride can no longer be shown.",
    linkExpired: "This link has expired. Ask for a new one.",
    /** @type {Record<string, string>} */
    states: {
      RIDE_STATE_SCHEDULED: "Booked",
      RIDE_STATE_ASSIGNED: "A taxi is coming",
      RIDE_STATE_ARRIVED: "Your taxi is here",
      RIDE_STATE_ABOARD: "On the way",
      RIDE_STATE_COMPLETED: "Arrived",
      RIDE_STATE_CANCELLED: "Cancelled",
      RIDE_STATE_NO_SHOW: "The driver did not find you",
      RIDE_STATE_REJECTED: "No taxi",
    },
    seeking: "Looking for a taxi",
    taxiLater: "Your taxi is shown here shortly before the pickup.",
    taxi: "Taxi",
    code: "Boarding code",
    /** @type {One} */
    away: (distance) => `The taxi is ${distance} away.`,
    late: "This ride is running later than promised.",
    taxiUnheard: "The taxi has not been heard from lately, so these times may be wrong.",
    uncovered: "No taxi is free for this time just now. The taxi company has been told.",
    /** @type {One} */
    fareAtMost: (fare) => `At most ${fare}`,
    /** @type {One} */
    fare: (fare) => `Fare: ${fare}`,
    /** @type {One} */
    saved: (amount) => `That is ${amount} less than riding alone, door to door.`,
    /** @type {One} */
    corrected: (fare) => `The taxi company corrected it from ${fare}.`,
    change: "Change",
    notChanged: "The ride cannot be changed in that way, so it stays as it was.",
    cancel: "Cancel ride",
    cancelQuestion: "Cancel this ride?",
    cancelYes: "Cancel the ride",
    cancelNo: "Keep it",
    notCancelled: "It is too late to cancel this ride.",
    share: "Share",
    shareHeading: "Let someone follow this ride",
    shareText: "The link shows the taxi and the times, but not your name or your code. It works for a day.",

    taxiChanged: "Your taxi has changed.",
    /**
     * Why, by the cause of the event.
     * @type {Record<string, string>}
     */
    taxiLost: {
      breakdown: "The last taxi broke down.",
      taxi_silent: "The last taxi could no longer be reached.",
      taxi_retired: "The last taxi was taken out of service.",
      driver_unresponsive: "The last driver did not come.",
      cancellation: "The last driver could not take the ride.",
      operator_command: "The taxi company chose another taxi.",
      change: "Another taxi suits the changed ride.",
      gps: "The last taxi was held up.",
      stop_overdue: "The last taxi was held up.",
      replanning: "Another taxi is better placed.",
    },
    /**
     * Why there is no taxi, or the ride has ended.
     * @type {Record<string, string>}
     */
    reasons: {
      REASON_NO_TAXI_IN_RANGE: "No taxi can reach you soon enough. Try again shortly, or book for later.",
      REASON_NO_FREE_SEATS: "The taxis nearby are full. Try again shortly.",
      REASON_NO_SUITABLE_TAXI: "No taxi nearby has the room or the equipment. Try booking for later.",
      REASON_DEADLINES_TOO_TIGHT: "The taxis nearby are busy. Try again shortly, or book for later.",
      REASON_LIMITS_TOO_TIGHT: "This trip takes longer than the time allowed for it.",
      REASON_REFUSED_BY_POLICY: "The taxi company cannot take this ride just now.",
      REASON_FULLY_BOOKED: "No taxi is free at that time. Try another.",
      REASON_OUTSIDE_SERVICE_AREA: "The taxis do not serve one of these places.",
      REASON_NO_STOP_NEARBY: "There is no taxi stop within a walk of one of these places.",
      REASON_RIDER_CANCELLED: "The ride was cancelled by the rider.",
      REASON_DRIVER_CANCELLED: "The driver could not take the ride.",
      REASON_DRIVER_UNRESPONSIVE: "The driver did not come.",
      REASON_TAXI_LOST: "The taxi could not go on.",
      REASON_ENDED_BY_OPERATOR: "The taxi company ended this ride.",
      REASON_MISSED_IN_OUTAGE: "The booking system was down when this ride was due. Please book again.",
    },
  },

  driver: {
    title: "Drive",
    signIn: "Open the link that the desk sends you, or paste it here.",
    signedOut: "This phone has been signed out. Ask the desk for a new link.",
    link: "Link from the desk",
    signInYes: "Sign in",
    badLink: "That is not a link from the desk.",
    signOut: "Sign out",
    signOutQuestion: "Sign this phone out?",
    signOutText: "The taxi goes off duty, and you will need the link again.",
    signOutBusy: "Finish your rides first.",
    /** @type {One} */
    taxi: (name) => `Taxi ${name}`,

    /** Whether the taxi gets rides, and if not, why. */
    standing: {
      free: "Stand by for a ride",
      moving: "No ride yet. Follow the route toward likely riders",
      busy: "On duty",
      retired: "This taxi is no longer in the fleet",
      brokenDown: "Broken down. You get no rides",
      offDuty: "Off duty. You get no new rides",
      offShift: "Outside your shift. You get no new rides",
      onBreak: "On a break. You get no new rides",
      unresponsive: "You missed a ride, and get no new one until you answer",
      silent: "The desk has no GPS from you, or you are off the map. You get no new rides",
      unreachable: "No connection. No new ride can reach you",
    },
    noGps: "This phone gives no location. Allow it for this page, and keep the page open.",
    onDuty: "Go on duty",
    offDuty: "Go off duty",
    stillHere: "I am here",
    breakDown: "Report a breakdown",
    breakDownQuestion: "Has the taxi broken down?",
    breakDownText: "Other taxis are sent for all your riders, those aboard too.",
    breakDownYes: "It has broken down",
    repairedQuestion: "Is the taxi fit to drive again?",
    dutyChanged: "The desk has just changed this taxi. Look again.",
    byHand: "You drive this taxi by hand: tap the map to move it.",
    driveThere: "Drive there",

    stops: "Stops",
    /** @type {One} */
    pickUp: (time) => `Pick up at ${time}`,
    /** @type {One} */
    dropOff: (time) => `Drop off at ${time}`,
    waiting: "Waiting for the rider",
    unnamed: "Rider",
    hailed: "Street hail",
    code: "Code",
    navigate: "Navigate",
    call: "Call",
    /** @type {One} */
    acceptBy: (time) => `Accept by ${time}, or the ride goes to another taxi.`,
    /** @type {Record<string, string>} */
    steps: {
      RIDE_STEP_ACCEPTED: "Accept",
      RIDE_STEP_ARRIVED: "Arrived",
      RIDE_STEP_PICKED_UP: "Got in",
      RIDE_STEP_DROPPED_OFF: "Got out",
      RIDE_STEP_NO_SHOW: "Did not come",
    },
    /** @type {One} */
    farQuestion: (name) => `Has ${name} got out here?`,
    /** @type {One} */
    farText: (distance) => `The drop-off is ${distance} away. This ends the ride, and charges its fare.`,
    /** @type {Two} */
    undo: (step, name) => `Undo “${step}”: ${name}`,
    /** @type {Counted} */
    queued: (count) => `${count === 1 ? "1 tap is" : `${count} taps are`} saved on this phone, to be sent when it can.`,
    /** @type {Two} */
    tapRefused: (step, name) => `“${step}” for ${name} was not taken.`,
    /** @type {Two} */
    undoRefused: (step, name) => `“${step}” for ${name} can no longer be undone. Tell the desk.`,
    /** @type {Record<string, string>} */
    whyRefused: {
      RIDE_STEP_ARRIVED: "GPS does not show you at the pickup, or the ride has changed.",
      RIDE_STEP_NO_SHOW: "Wait at the pickup a little longer.",
    },
    tellTheDesk: "If it did happen, tell the desk.",
    party: "Party",
    /** @type {One} */
    partyQuestion: (name) => `Who rides with ${name}?`,
    partyRefused: "That party does not fit. Tell the desk.",
    giveBack: "Give back",
    /** @type {One} */
    giveBackQuestion: (name) => `Give the ride of ${name} to another taxi?`,
    giveBackYes: "Give it back",

    ok: "OK",
    /** @type {One} */
    newRide: (name) => `New ride: ${name}.`,
    /** @type {One} */
    changed: (name) => `The ride of ${name} has changed.`,
    /** @type {One} */
    cancelled: (name) => `Cancelled: ${name}. Do not stop for them.`,
    /** @type {One} */
    takenAway: (name) => `${name} is no longer your ride.`,
    /** @type {One} */
    noShow: (name) => `${name} did not come.`,
    /** @type {One} */
    delivered: (name) => `${name} got out.`,
    /** @type {One} */
    deliveredByGps: (name) => `GPS shows that ${name} got out.`,
    /** @type {One} */
    fare: (fare) => `Fare: ${fare}.`,

    hail: "Street hail",
    hailYes: "Can I take them?",
    hailNeedsGps: "A street hail needs the taxi's location.",
    takeThem: "Take them.",
    /** @type {One} */
    hailFare: (fare) => `They pay at most ${fare}.`,
    /** @type {One} */
    otherTaxi: (time) => `You cannot take them. Another taxi comes for them at ${time}.`,
    noTaxi: "You cannot take them, and no other taxi can.",

    /** @type {One} */
    takings: (time) => `Takings since ${time}`,
    /** @type {Counted} */
    rides: (count) => (count === 1 ? "1 ride" : `${count} rides`),
    noTakings: "Not available just now",
  },
};

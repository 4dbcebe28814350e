/** Each running closure or open stream takes a thread of the Nushell process. */
export const DEFAULT_MAX_REQUESTS = 1024;

/** How long a client may neither send the body that we wait for, nor take the response. */
export const STALL_MS = 60_000;

/** During a reload or a stop, an event stream that starts late is broken off within this time. */
export const SWEEP_MS = 500;

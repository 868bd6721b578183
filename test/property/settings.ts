/** The properties are seeded, and short. `make soak` sets these variables to run them long, from any seed. */
export const SEED = Number(process.env.SOAK_SEED ?? 1);
export const SOAKING = process.env.SOAK_SEED !== undefined;
export const LEAST_CALLS = Number(process.env.SOAK_CALLS ?? (process.env.SANITIZER ? 6000 : 15_000));
export const LEAST_MOUNT_CALLS = Number(process.env.SOAK_MOUNT_CALLS ?? 1);
export const PLUGINS = Number(process.env.SOAK_PLUGINS ?? (process.env.SANITIZER ? 1 : 3));
export const TIMEOUT_MS = SOAKING ? 24 * 3_600_000 : 600_000;

/**
 * Stands for `node:child_process` in the bundle. commander loads that for external subcommands, of which there are
 * none, and it would add a tenth to Node's start-up. Commands are launched through the addon.
 */
export {};

/** A mistake in a plugin. The message is complete, with file, line, cause and remedy: print it as it is. */
export class PluginError extends Error {
  override readonly name = 'PluginError';
}

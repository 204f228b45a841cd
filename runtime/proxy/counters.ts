/** What one proxy has done since it started. */
export class Counters {
  connections = 0;
  faults = 0;
  cancels = 0;
  temporalStatements = 0;
  staleTranslations = 0;
  bytesFromClients = 0;
  bytesFromServer = 0;
}

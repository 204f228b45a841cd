import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;

/** Uses the JDBC driver as an application would, and prints what it gets. */
public class JdbcClient {
  public static void main(String[] args) throws SQLException {
    try (Connection connection = DriverManager.getConnection(args[0], args[1], args[2])) {
      PreparedStatement asOf = connection.prepareStatement("VALIDTIME AS OF ? SELECT * FROM price ORDER BY id");
      // From its fifth use a statement is named, and its values are binary.
      for (int day = 3; day < 12; day++) amounts(asOf, day);
      System.out.println(amounts(asOf, 15));

      // The driver prepares it again when it hears that the columns have changed.
      connection.createStatement().execute("ALTER TABLE price ADD extra int");
      System.out.println(amounts(asOf, 5) + " " + asOf.getMetaData().getColumnCount());

      connection.createStatement().execute("CREATE TABLE other (a int, b int); ALTER TABLE other ADD VALIDTIME (a, b)");

      connection.setAutoCommit(false);
      PreparedStatement insert = connection.prepareStatement("INSERT INTO other VALUES (?, 9)");
      for (int since = 1; since <= 3; since++) {
        insert.setInt(1, since);
        insert.addBatch();
      }
      insert.executeBatch();
      PreparedStatement count = connection.prepareStatement("VALIDTIME AS OF ? SELECT count(*) AS amount FROM other");
      System.out.println(amounts(count, 2));
      connection.commit();

      asOf.setFetchSize(1);
      System.out.println(amounts(asOf, 15));
      connection.commit();
    }
  }

  static List<Integer> amounts(PreparedStatement statement, int day) throws SQLException {
    statement.setInt(1, day);
    List<Integer> amounts = new ArrayList<>();
    try (ResultSet rows = statement.executeQuery()) {
      while (rows.next()) amounts.add(rows.getInt("amount"));
    }
    return amounts;
  }
}

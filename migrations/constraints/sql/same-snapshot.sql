DECLARE
  latest text;
BEGIN
  EXECUTE subject[1] INTO latest;
  IF latest <> subject[2] THEN
    RAISE serialization_failure USING MESSAGE = 'could not serialize access due to concurrent update',
      DETAIL = 'The rows to check were changed after this transaction took its snapshot.';
  END IF;
END;

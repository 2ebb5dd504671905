<?xml version="1.0" encoding="utf-8"?>
<edmx:Edmx Version="4.0" xmlns:edmx="http://docs.oasis-open.org/odata/ns/edmx">
  <edmx:DataServices>
    <Schema Namespace="Library" xmlns="http://docs.oasis-open.org/odata/ns/edm">
      <EntityType Name="Author">
        <Key><PropertyRef Name="ID"/></Key>
        <Property Name="ID" Type="Edm.Int32" Nullable="false"/>
        <Property Name="Name" Type="Edm.String" Nullable="false" MaxLength="40"/>
        <Property Name="Country" Type="Edm.String"/>
        <NavigationProperty Name="Books" Type="Collection(Library.Book)" Partner="Author"/>
      </EntityType>
      <EntityType Name="Book">
        <Key><PropertyRef Name="ID"/></Key>
        <Property Name="ID" Type="Edm.Int32" Nullable="false"/>
        <Property Name="Title" Type="Edm.String" Nullable="false" MaxLength="80"/>
        <Property Name="Price" Type="Edm.Decimal" Nullable="false" Precision="10" Scale="2"/>
        <Property Name="Added" Type="Edm.DateTimeOffset"/>
        <Property Name="InPrint" Type="Edm.Boolean" Nullable="false"/>
        <Property Name="AuthorID" Type="Edm.Int32"/>
        <NavigationProperty Name="Author" Type="Library.Author" Partner="Books">
          <ReferentialConstraint Property="AuthorID" ReferencedProperty="ID"/>
        </NavigationProperty>
      </EntityType>
      <EntityContainer Name="Container">
        <EntitySet Name="Authors" EntityType="Library.Author">
          <NavigationPropertyBinding Path="Books" Target="Books"/>
        </EntitySet>
        <EntitySet Name="Books" EntityType="Library.Book">
          <NavigationPropertyBinding Path="Author" Target="Authors"/>
        </EntitySet>
      </EntityContainer>
    </Schema>
  </edmx:DataServices>
</edmx:Edmx>
